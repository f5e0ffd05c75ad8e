"""The estimator and the policy of a loop, stepped from Python on counts that come from outside."""

from copy import copy, deepcopy

from calib.control.kalman import Belief, Span
from calib.control.measurements import Measurements
from calib.loop import estimator, policy
from calib.loop.actuator import take_over
from calib.loop.closed_loop import Loop, callbacks_of, caps_of, setting_of
from calib.models.plant import Plant


class Stepper:
    """It makes the calls that the compiled loop makes, on a day at which the law is asked.

    `day` is the last such day. `estimate` and `state` are as that decision left them.
    """

    def __init__(self, loop: Loop, plant: Plant) -> None:
        self.setting, self._caps = setting_of(loop, plant), caps_of(loop, [plant])[0]
        self._calls, self.day = callbacks_of(loop, self.setting), 0
        self.estimate = estimator.blank_estimate(self.setting.estimator)
        self.state = policy.blank_state(loop.law)

    def cap(self, day: int) -> float:
        return float(self._caps[min(day, len(self._caps) - 1)])

    def decide(self, known: Measurements, day: int, in_force: float) -> float:
        calls, sensing, deciding = self._calls, self.setting.estimator, self.setting.policy
        advance, estimate, state, cap = calls.advance, self.estimate, self.state, self.cap(day)
        if not self.day:
            estimator.init(sensing, estimate)
            policy.init(calls.law_init, deciding, state, cap, in_force)
        self.day, period = day, float(self.setting.timing.every)
        estimator.step(
            advance, calls.reproduction, calls.track, sensing, known, estimate, day, True
        )
        policy.tell(calls.reproduction, deciding, sensing, estimate, state.told, day, period, cap)
        allowed = take_over(deciding.actuator, cap, in_force)
        laws = advance, calls.track, calls.law_step, calls.plan
        action = policy.step(*laws, deciding, sensing, known, estimate, state, allowed)
        calls.raise_failure()
        return float(action)

    def caught_up(self, known: Measurements) -> "Stepper":
        """A copy whose estimate has taken in all that is known, with no decision."""
        later, calls, today = copy(self), self._calls, len(known.actions)
        later.estimate = deepcopy(self.estimate)
        sensing = self.setting.estimator, known, later.estimate
        estimator.step(calls.advance, calls.reproduction, calls.track, *sensing, today, True)
        return later

    def forecast(self, known: Measurements, days: int, action: float) -> Belief:
        """The belief after some days of an action. The next forecast overwrites it."""
        own, today = self.setting.estimator.filter, len(known.actions)
        ahead = Span(today, days, today, action)
        estimator.forecast(self._calls.advance, self._calls.track, own, known, self.estimate, ahead)
        return self.estimate.spare
