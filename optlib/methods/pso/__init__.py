"""Particle swarms. Read `_swarm` and `_walls`, which have the equations, and then `_classic`.

`_sweeps` runs those steps with a compiled objective. `_switching` and `_differential` borrow from DE.
`_enhanced` adds `_cooperative` swarms and a `_polish`.
"""
