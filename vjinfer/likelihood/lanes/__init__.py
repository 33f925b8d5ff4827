"""The compiled code that families share: all of an evaluation but the sweep along the tracks."""
