"""The decompositions. Each has its equations, its result and its public function."""
