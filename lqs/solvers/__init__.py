"""Linear and cone programs: the back ends, our accelerators, and the checks that trust neither."""
