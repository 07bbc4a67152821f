"""How kernels become machine code, and where that is kept. Kernels themselves need only `jit.py`."""
