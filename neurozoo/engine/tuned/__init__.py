"""The ``tuned`` engine: Brian2's code generation, with better loops around it.

It takes any Brian2 ``Network``. `capture` lets Brian2 turn that into blocks of abstract code, and
`statements` finds what each reads and writes. `schedule` joins blocks into passes, `storage` orders
the synapses, and `phases` shares the passes among threads, each only where the result is shown to
stay the same. `planning` then chooses a loop for each pass, and the result is a plan of `loops`.

Only from there on is anything C++. `kernels` renders the statements with Brian2's generator, and
`writing` puts them in the loops of ``runtime/``, within a `frame`. `program` takes all these steps.

In ``runtime/``, a header has what must be compiled with each program: templates, and code that is
inlined into a step. The rest is in the ``.cpp`` file of the same name, which `build` compiles once.

A program holds no size and no value. Its `manifest` lists its `needs`, `inputs` and `layout` put
these in the program's form, `build` compiles, and `process` talks to the running program.
"""
