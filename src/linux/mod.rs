//! System calls, one concept a file. The home of `unsafe`.
