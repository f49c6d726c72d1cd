# The bridge is the only code that links GNU Radio. Without its headers the solvers are still built.
set(ENABLE_PYTHON OFF CACHE INTERNAL "GNU Radio's package is not to look for a Python of its own")
set(ENABLE_TESTING OFF CACHE BOOL "GNU Radio's own tests")
find_package(GSL QUIET) # which gr-fec names in 3.10.1, but does not look for
find_package(Gnuradio 3.10 QUIET COMPONENTS pmt runtime blocks fec)
if(NOT TARGET gnuradio::gnuradio-fec)
    message(WARNING "GNU Radio's headers are missing, so the blocks are left out: "
        "install gnuradio-dev, and build again")
    return()
endif()

Python_add_library(bridge MODULE WITH_SOABI module.cpp tags.cpp values.cpp)
target_include_directories(bridge PRIVATE ..)
target_link_libraries(bridge PRIVATE pybind11::module gnuradio::gnuradio-runtime gnuradio::gnuradio-fec)
if(Gnuradio_VERSION VERSION_GREATER_EQUAL 3.10.2)
    find_package(Gnuradio 3.10 QUIET REQUIRED COMPONENTS fft filter analog digital)
    target_link_libraries(bridge PRIVATE gnuradio::gnuradio-digital)
    target_compile_definitions(bridge PRIVATE OABF_HAS_STOCK_CRC)
endif()
if(GR_RPCSERVER_THRIFT)
    target_compile_definitions(bridge PRIVATE OABF_THRIFT_THREADS)
endif()
set_target_properties(bridge PROPERTIES OUTPUT_NAME _bridge)

# Read before the bridge is loaded, since loading it beside another GNU Radio could crash.
file(WRITE "${CMAKE_CURRENT_BINARY_DIR}/built-for.txt" "${Gnuradio_VERSION}\n")
install(TARGETS bridge DESTINATION "${package_dir}/bridge")
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/built-for.txt" DESTINATION "${package_dir}/bridge")
