"""How well one vessel can be forecast at one site, and how still its load will hang."""
