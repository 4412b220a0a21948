"""`study=atlas`: one curve for each geometry, from which the EE of any loss, consumption or link is read."""
