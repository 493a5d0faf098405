"""Occurrence profiles: in how many replicates of each sample does each mass appear?"""
