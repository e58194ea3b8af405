"""Many runs: sweeps, scans, their ledger, and the workers that do them."""
