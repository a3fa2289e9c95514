"""Who drives, over which link, and what a page may ask for. It knows no ROS and no sockets."""
