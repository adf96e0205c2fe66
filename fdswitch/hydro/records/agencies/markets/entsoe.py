"""The ENTSO-E Transparency Platform, which writes the price area SE3 as BZN|SE3."""

from fdswitch.hydro.records.agencies.agency import Agency

AGENCY = Agency("ENTSO-E", id_prefix="bzn|")
