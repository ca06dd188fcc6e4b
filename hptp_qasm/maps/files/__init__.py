"""Maps from files. `loading.py` tells the kind of file and passes it on.

    .npy, .npz, .mat, nested JSON  ->  arrays.py picks a matrix  ----------+
                                                                           +-> labels.py -> forms.py
    text.py, frames.py  ->  grid.py  ->  table.py finds a matrix  ---------+
                                     ->  rates.py finds a list of Pauli strings

`saved.py` is the package's own format, and `snapshot.py` reads IBM's calibration data.
"""
