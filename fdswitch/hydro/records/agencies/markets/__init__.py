"""Those who publish prices."""
