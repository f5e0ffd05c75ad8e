"""The closed loop: sensor, actuator, kernel and outcomes."""
