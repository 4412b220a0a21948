"""The compiled search kernel. `simtorch.physics` is the reference that it is tested against.

It is Numba on the CPU, in single precision, with a hand-written adjoint. Each thread takes one start through
a whole descent, so its arrays stay in the processor's cache, and the result depends on neither the batch nor
the number of threads. W is applied by its symmetries (`mirrors`), and W1 entry by entry, so the antennas need
no symmetry. The torch model ranks and scores the designs. No type but `adapter`'s engine leaves this folder.

To teach it a new setting, remove that from `coverage` and add a case to
tests/shortcuts/kernel/test_adapter.py, which compares its values and gradients with autograd's.
"""
