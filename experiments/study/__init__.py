"""Study files: what they may say, and the options and settings that they stand for."""
