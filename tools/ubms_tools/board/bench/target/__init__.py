"""The benchmark's side on the board, where this package is mounted as `ubms_bench`."""

TICKS_A_FRAME = 10
NOISE_A = 0.004  # added to the current and taken from it by turns
