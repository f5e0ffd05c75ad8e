"""What the loop tells a law beside Rt and the state: the places in one small array."""

# PLANT is the place in the run: 0 for the estimate, and then each draw. NEW_INFECTIONS is a share
# of the population a day. UNPROTECTED is the share of the hand-over's transmission that vaccines
# have left, and IMMUNE the share of people who have been infected.
DAY, PERIOD, CAP, IN_FORCE, PLANT, NEW_INFECTIONS, UNPROTECTED, IMMUNE, SIZE = range(9)
