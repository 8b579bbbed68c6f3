"""The functions of the CEC competitions, compiled.

`definitions` says what each function is made of, and `basic` has the formulas that it adds up. `loading`
joins a definition with the organisers' data, and `evaluation` is the one kernel that evaluates the result.
"""
