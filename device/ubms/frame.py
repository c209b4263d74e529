"""What estimators take in and hand to one another."""

from collections import namedtuple

# A reading outside these is a fault of the wiring or the chip, and says nothing of the pack.
LOWEST_CELL_V, HIGHEST_CELL_V = 0.5, 5.0
LOWEST_C, HIGHEST_C = -50.0, 150.0
ROOM_C = 25.0  # assumed where nothing measures the temperature
SILENT_S = 60  # a current that is unknown for less is a failed reading or two, which loses next to no charge

# One estimation step, normally 100 ms.
#   dt_s           measured time that the means cover; 0 is allowed
#   current_a      mean current over dt_s, positive on discharge
#   cell_v         mean voltage of each cell; always finite, but meaningless where valid is 0
#   temperature_c  mean temperature of the pack
#   valid          None when every cell was read well, else an array of 1.0 (good) and 0.0 (bad)
#   gap_s          time before this frame, outside dt_s, in which the current is unknown
#   bleed_a        None, or the mean balancing current drawn from each cell
Frame = namedtuple("Frame", ("dt_s", "current_a", "cell_v", "temperature_c", "valid", "gap_s", "bleed_a"))

# A 1-RC equivalent circuit: three arrays across the cells.
Rc = namedtuple("Rc", ("r0_ohm", "r1_ohm", "c1_f"))

# Three arrays across the cells: capacity, resistance over the cell file's, and the current sensor's offset.
Health = namedtuple("Health", ("capacity_ah", "resistance", "offset_a"))
