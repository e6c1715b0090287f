"""How each search for a path is run. studies/benchmarks/tuning.py compares these numbers with others."""

from dataclasses import replace

from molgrad_studio.estimation.camera.multiscale import Schedule

# A file may misstate its curve, so some searches take its values as they are, and some nearer to linear light.
USUAL = Schedule(gamma=1)
ROLLING = Schedule(last_support=24, side=68, across=2.5)  # small tiles, for the kernel changes across a large one
# For a faint tail behind a bright head.
PATIENT = replace(ROLLING, first_support=8, last_support=45, alternations=9, costs=(4e-3, 1e-3), floor=0.015)
THING = replace(USUAL, strongest=0.05, floor=0.06, side=128, gamma=1.8)
ECHO = replace(USUAL, first_support=30, alternations=9)
# Print has nothing to go by in a reduced picture, and has far more edges than a photo.
FINE = Schedule(33, 33, 12, (3e-3, 1.5e-3), strongest=0.3, floor=0.06, side=128, pixels=1e5, gamma=2.2)
FROM_CURVE = replace(FINE, alternations=8, costs=(1.5e-3, 7e-4), strongest=1, floor=0.04, reach=0, last_beta=30)
NEAR_CURVE = replace(FROM_CURVE, costs=(6e-4, 3e-4), floor=0.08)  # it strays less, into the letters or to the truth
ONWARD = Schedule(24, 999, 5, (1.4e-3, 7e-4), strongest=1, floor=0.02, reach=0, last_beta=30)
LONG_ONWARD = replace(ONWARD, first_support=45, floor=0.015, reach=1, side=600, pixels=4e5)
UNROLLED = replace(LONG_ONWARD, floor=0.05)  # its start is whole: there is no faint tail to find
ROLLING_ONWARD = replace(ROLLING, first_support=24, last_support=999, alternations=5, costs=(2.5e-3, 1.2e-3))
