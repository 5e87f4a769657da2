"""A table's columns as blocks of numbers, and the weight that labels give each block."""
