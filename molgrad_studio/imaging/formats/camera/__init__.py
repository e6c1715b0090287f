"""Camera RAW files, and the linear DNG that is made from them."""
