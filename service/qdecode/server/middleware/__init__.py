"""What a request meets before its route, and on its way back."""
