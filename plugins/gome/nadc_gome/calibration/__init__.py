"""The calibration of GOME level 1.

`steps` names the steps and reads the options, and `processor` runs the steps on the groups. `corrections` and
`pmd_corrections` state the formula of each step, and `formulas` has the longer mathematics.
"""
