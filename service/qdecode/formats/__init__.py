"""Reading and writing codes and shots."""
