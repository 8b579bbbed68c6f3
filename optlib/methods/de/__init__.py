"""Differential evolution, with a file for each algorithm.

Read `_generation` for the generation that all share, `_trials` for crossover and repair, and then `_classic`
or `_jde`. JADE, SHADE, L-SHADE and jSO share the steps in `_success_history`, with `_memory` and `_pbest`.
`_parameter_control`, `_evolutionary` and `_gradient` have the lecture slides' variants.

A method marked `@step` is compiled, and `_workspace` lists the symbols that it uses. In `for i in spans(NP)`,
i stands for eight members at once, and likewise j for eight coordinates, so `where` takes the place of `if`.
`_evolution`, `_adaptive`, `_overridable` and `_steps` hold no equations: they join those steps to Python.
"""
