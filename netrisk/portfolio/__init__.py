"""What is held on a day. A Portfolio is what its owner stated, and an Account sets it against a market."""
