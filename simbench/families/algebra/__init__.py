"""From a user's Python function to the source of a kernel: trace, rewrite, differentiate, print.

The algebra is our own and not SymPy's, which rewrites by mathematical identity and so undoes forms that were
chosen for their rounding. It also takes milliseconds, so every process can find its kernels by their text.
"""
