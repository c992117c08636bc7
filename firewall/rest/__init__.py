"""HTTP routes that follow other products' interfaces, on the same decision path."""
