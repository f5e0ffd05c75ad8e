"""The estimator and the policy of a loop, stepped from Python on counts that come from outside."""

from copy import copy, deepcopy

from calib.control.kalman import Belief
from calib.control.measurements import Measurements
from calib.loop import estimator, policy
from calib.loop.actuator import take_over
from calib.loop.closed_loop import Loop, actuator_of, caps_of, timing_of
from calib.models.plant import Plant


class Stepper:
    """It makes the calls that the compiled loop makes, on a day at which the law is asked.

    `day` is the last such day. `estimate` and `state` are as that decision left them.
    """

    def __init__(self, loop: Loop, plant: Plant) -> None:
        self.estimator = estimator.estimator_of(loop.inputs, loop.law, loop.limits)
        self._policy = policy.policy_of(loop.inputs, loop.law, actuator_of(loop))
        self._caps, self._period = caps_of(loop, [plant])[0], float(timing_of(loop).every)
        self.estimate, self.day = estimator.blank_estimate(self.estimator), 0
        self.state = policy.blank_state(loop.law)

    def cap(self, day: int) -> float:
        return float(self._caps[min(day, len(self._caps) - 1)])

    def decide(self, known: Measurements, day: int, in_force: float) -> float:
        sensing, deciding, cap = self.estimator, self._policy, self.cap(day)
        if not self.day:
            estimator.init(sensing, self.estimate)
            policy.init(deciding, self.state, cap, in_force)
        self.day = day
        estimator.step(sensing, known, self.estimate, day, True)
        policy.tell(deciding, sensing, self.estimate, self.state.told, day, self._period, cap)
        allowed = take_over(deciding.actuator, cap, in_force)
        action = policy.step(deciding, sensing, known, self.estimate, self.state, allowed)
        policy.raise_failure(deciding)
        return float(action)

    def caught_up(self, known: Measurements) -> "Stepper":
        """A copy whose estimate has taken in all that is known, with no decision."""
        later = copy(self)
        later.estimate = deepcopy(self.estimate)
        estimator.step(self.estimator, known, later.estimate, len(known.actions), True)
        return later

    def forecast(self, known: Measurements, days: int, action: float) -> Belief:
        """The belief after some days of an action. The next forecast overwrites it."""
        estimator.forecast(self.estimator, known, self.estimate, len(known.actions), days, action)
        return self.estimate.spare
