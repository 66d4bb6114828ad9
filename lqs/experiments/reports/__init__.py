"""Tables, figures and pages made from logged runs."""
