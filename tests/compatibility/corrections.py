"""Pinned figures that were wrong in a release, and may therefore differ from it.

A key is a regular expression for "RELEASE FIT REPLAY CONTROLLER OUTCOME", as a failing test
names it. Its value says what was wrong. Keep each as narrow as the correction.
"""

CORRECTED = {
    r"\S+ \S+ limited (?!history|none)\S+ \S+": "One count's noise depended on the others' sizes.",
    r"\S+ \S+ realistic (?!history|none)\S+ \S+": "More testing was taken for more infections.",
    r"\S+ \S+ \S+ predictive \S+": "Its filter had its own copy of the model, and ignored deaths.",
    "57c2bea sirdq ideal smc policy_changes": "Switching within a day counted as policy changes.",
}
