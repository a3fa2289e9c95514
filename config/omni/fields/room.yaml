# The field `contest` with four pieces of furniture, as a Nav2 map. Give it to the simulator and to Nav2.
image: room.png
mode: trinary
resolution: 0.05
origin: [-1.5, -4.5, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.19
