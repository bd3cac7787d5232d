"""What a campaign has done and what it will take: for `plan`, and for `run`'s time left."""
