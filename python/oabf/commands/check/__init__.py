"""`gr-oabf check`: is a switched array wired as the software believes?"""
