"""Brian2's C++ standalone mode: code generation, the build cache and parallel runs."""
