"""The reduced problem that every stage of `auto` works on, and how a solution of it becomes an answer."""
