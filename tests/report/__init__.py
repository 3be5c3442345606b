import numpy as np

HOSTILE = "<img src=x onerror=alert(1)>"
NAMES = np.array([HOSTILE, "relay", "driver"])
