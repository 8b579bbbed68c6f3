"""Differential evolution, with a file for each algorithm.

Read `_evolution` for the generation that all share, `_trials` for crossover and repair, and then `_classic`
or `_jde`. JADE, SHADE, L-SHADE and jSO share the steps in `_success_history`, and each changes a few.
`_parameter_control`, `_evolutionary` and `_gradient` have the lecture slides' variants.

A method marked `@step` is compiled. `_workspace` lists the symbols that it uses, and `_steps` is how a
subclass's own step in Python takes its place. In `for i in spans(NP)`, i stands for eight members at once,
and likewise j for eight coordinates, so `where` takes the place of `if`.
"""
