"""The crowd-safety commands: stampede, corridor and pillars."""
