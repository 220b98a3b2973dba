"""Single values as people write them: numbers, units, pasted matrices, YAML and text files."""
