"""The measurements of `rlbbench explain`: two methods in lockstep, with every call timed."""
