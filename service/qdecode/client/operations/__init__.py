"""What the clients can do, each written once as a generator of the steps in `sansio`."""
