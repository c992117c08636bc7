"""What would keep a daemon from starting, or make it unsafe, found without starting one."""
