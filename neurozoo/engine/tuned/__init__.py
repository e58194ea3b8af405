"""The ``tuned`` engine: Brian2's code generation, with better loops around it.

It takes any Brian2 ``Network``. `capture` lets Brian2 turn that into blocks of abstract code, and
`statements` finds what each reads and writes. `schedule` joins blocks into passes, `storage` orders
the synapses, and `phases` shares the passes among threads, each only where the result is shown to
stay the same. `kernels` renders the statements with Brian2's C++ generator, and `program` arranges
them in the loops of ``runtime/``, within a `frame`.

A program holds no size and no value. Its `manifest` says what it needs, `inputs` and `layout` put
that in the program's form, `build` compiles, and `process` talks to the running program.
"""
