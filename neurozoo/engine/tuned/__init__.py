"""The ``tuned`` engine: Brian2's standalone code generation, with better loops around it.

`capture` lets Brian2's device turn a circuit into abstract code. `kernels` renders that with
Brian2's C++ generator, after `hoisting` has taken out what is constant. `program` arranges the
kernels in the loops of ``runtime/``. `inputs` and `layout` prepare the numbers, and `simulation`
talks to the running program.
"""
