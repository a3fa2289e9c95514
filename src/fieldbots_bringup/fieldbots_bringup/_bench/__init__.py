"""The speed figures of the parts that the robots share. Each module has `bench(quick)`."""
