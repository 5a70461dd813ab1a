"""What a case means as functions of position: walls, profiles, flows and starts."""
