"""Pinned figures that were wrong in a release, and may therefore differ from it.

A key is a regular expression for "RELEASE FIT REPLAY CONTROLLER OUTCOME", as a failing test
names it. Its value says what was wrong. Keep each as narrow as the correction.
"""

CORRECTED = {
    "57c2bea sirdq ideal smc policy_changes": "Switching within a day counted as policy changes.",
}
