"""The edge that speaks OpenFlow 1.3, on os-ken or on Ryu."""
