"""The engines' random numbers. All are made from one stream of 64-bit words, whose state is in `State`.

numba can call a NumPy `Generator`, but that would change the run that each seed gives. It is also slower: we
measured 8 ns for an exponential variate and 15 ns for a normal one, against 5 ns and 3 ns here.
"""
