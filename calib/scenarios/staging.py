"""The former name of `plan_of`."""

from calib.scenarios.plan import plan_of

stage = plan_of
