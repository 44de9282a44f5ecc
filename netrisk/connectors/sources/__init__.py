"""Where tables come from: files, Yahoo, SQL, a user's class, the simulated market."""
