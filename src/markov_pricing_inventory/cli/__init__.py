"""The `mpi` command. Commands import their work when they run, so that `--help` stays quick."""
