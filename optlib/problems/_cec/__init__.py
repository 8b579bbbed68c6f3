"""The functions of the CEC competitions, compiled.

`definitions` says what each function is made of, `loading` turns that and the organisers' data into tables,
`evaluation` is the one kernel that reads such tables, and `basic` has the formulas that it adds up.
`function` joins them into what a `Problem` holds.
"""
