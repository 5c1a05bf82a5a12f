"""What all methods share between the call and the estimates."""
