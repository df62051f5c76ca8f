"""What the attributes of named arrays mean, by the CF conventions and their kin.

Files and xarray's arrays both come here. The rule throughout: an attribute that would change the
values, the masks, the bands or the map is applied, or else named in a warning.
"""
