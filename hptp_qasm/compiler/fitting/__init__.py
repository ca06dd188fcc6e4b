"""Trees in a device's own gates, with angles and weights that cancel the device's noise.

One map is fitted in these steps. `patterns` says where the gates stand, `model` adds the device's
noise, and `process` simulates the result with its derivatives. `solver` finds angles and weights
from one starting point, `fit` runs it from several, and `search` chooses those.

A circuit's maps become `jobs`. `groups` gives them `ancillas` and says which run side by side,
`terms` has each group fitted, and `place` puts the trees among the circuit's own gates. `program`
does all that for `build`, `batch` and `splice`, and adds the correction of the `readout`.
"""
