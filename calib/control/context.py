"""What the loop tells a law beside Rt and the state: the places in one small array."""

# PLANT is the place in the run: 0 for the estimate, and then each draw. NEW_INFECTIONS is a share
# of the population a day, and IMMUNE the share that has been infected. UNPROTECTED is the share
# of transmission that vaccines leave. OPEN is the share of the hand-over's R0 that a person in S
# still meets, after vaccines and after those most at risk were infected.
DAY, PERIOD, CAP, IN_FORCE, PLANT, NEW_INFECTIONS, IMMUNE, UNPROTECTED, OPEN, SIZE = range(10)
