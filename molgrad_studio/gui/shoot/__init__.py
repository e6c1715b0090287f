"""A whole shoot: its photos, the filmstrip and the Export tab."""
