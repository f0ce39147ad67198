"""The paper's evaluation on our seeded instances."""
