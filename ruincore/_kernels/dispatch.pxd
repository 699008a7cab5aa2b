# A function declared `cdef wide_void name(...)` gets vector instructions chosen at run time.
cdef extern from "dispatch.h":
    ctypedef void wide_void "RC_WIDE void"
