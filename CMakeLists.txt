cmake_minimum_required(VERSION 3.18)
project(gr-oabf LANGUAGES CXX)

option(OABF_WERROR "Treat compiler warnings as errors" OFF)
option(OABF_SANITIZE "Build the kernels with AddressSanitizer and UBSan" OFF)
option(OABF_BLOCKS "Build the bridge to GNU Radio, which the blocks need" ON)
option(OABF_VIRTUAL_USRP "Build the virtual USRP where UHD's headers exist" ON)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

# No fused multiply-add, so that every CPU rounds alike. Vectors never cross a library's boundary,
# so the note about their calling convention does not apply.
add_compile_options(-Wall -Wextra -Wshadow -Wno-psabi -ffp-contract=off -fno-math-errno)
if(OABF_WERROR)
    add_compile_options(-Werror)
endif()
if(OABF_SANITIZE)
    add_compile_options(-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    add_link_options(-fsanitize=address,undefined)
endif()

# Python: unless told, the one that owns GNU Radio, which need not be the first on PATH.
if(NOT Python_EXECUTABLE)
    execute_process(COMMAND bash "${PROJECT_SOURCE_DIR}/gr-oabf" --which-python
        OUTPUT_VARIABLE owner OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(owner)
        set(Python_EXECUTABLE "${owner}" CACHE FILEPATH "The Python to build for")
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND "${Python_EXECUTABLE}" -m pybind11 --cmakedir
    OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
string(REGEX REPLACE "^'(.*)'$" "\\1" pybind11_hint "${pybind11_hint}")
find_package(pybind11 2.9 CONFIG REQUIRED HINTS "${pybind11_hint}")
find_package(Threads REQUIRED)
find_path(FFTW_INCLUDE_DIR fftw3.h REQUIRED)
find_library(FFTW_LIBRARY fftw3f REQUIRED)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads REQUIRED)

if(SKBUILD)
    set(GR_PYTHON_DIR .)
    set(data_root "${SKBUILD_DATA_DIR}/")
else()
    execute_process(COMMAND "${Python_EXECUTABLE}" -c
        "import os, sysconfig; print(os.path.basename(sysconfig.get_path('platlib')))"
        OUTPUT_VARIABLE packages OUTPUT_STRIP_TRAILING_WHITESPACE)
    set(version "${Python_VERSION_MAJOR}.${Python_VERSION_MINOR}")
    if(CMAKE_INSTALL_PREFIX STREQUAL "/usr" AND packages STREQUAL "dist-packages")
        set(version 3)
    endif()
    set(GR_PYTHON_DIR "lib/python${version}/${packages}"
        CACHE STRING "Where Python packages go, relative to the prefix")
endif()
set(package_dir "${GR_PYTHON_DIR}/gnuradio/oabf")

# The kernels are built once for each instruction set, and Python picks one at import.
file(GLOB kernel_sources CONFIGURE_DEPENDS
    lib/solvers/*.cpp lib/streams/*.cpp lib/estimation/*.cpp lib/modem/*.cpp lib/tracking/*.cpp)
file(GLOB binding_sources CONFIGURE_DEPENDS lib/bindings/*.cpp)
add_library(bindings OBJECT ${binding_sources})
target_include_directories(bindings PUBLIC lib "${FFTW_INCLUDE_DIR}")
target_link_libraries(bindings PUBLIC pybind11::module)

set(instruction_sets portable)
if(OABF_SANITIZE) # which is slow to compile
    target_compile_options(bindings PRIVATE -O0)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    list(APPEND instruction_sets avx2)
    set(avx2_flags -mavx2 -mpopcnt)
endif()
foreach(name IN LISTS instruction_sets)
    Python_add_library(kernels_${name} MODULE WITH_SOABI ${kernel_sources})
    target_compile_options(kernels_${name} PRIVATE ${${name}_flags})
    target_link_libraries(kernels_${name} PRIVATE
        bindings "${FFTW_THREADS_LIBRARY}" "${FFTW_LIBRARY}" Threads::Threads)
    set_target_properties(kernels_${name} PROPERTIES
        OUTPUT_NAME _kernels LIBRARY_OUTPUT_DIRECTORY ${name})
    install(TARGETS kernels_${name} DESTINATION "${package_dir}/kernels/${name}")

    add_library(baselines_${name} MODULE EXCLUDE_FROM_ALL benchmarks/baselines.cpp)
    target_compile_options(baselines_${name} PRIVATE ${${name}_flags})
endforeach()
add_library(heap_meter MODULE EXCLUDE_FROM_ALL benchmarks/heap_meter.cpp)

if(OABF_BLOCKS)
    add_subdirectory(lib/bridge)
endif()

if(OABF_VIRTUAL_USRP)
    find_path(UHD_INCLUDE_DIR uhd/device.hpp)
    find_library(UHD_LIBRARY uhd)
    find_path(BOOST_INCLUDE_DIR boost/config.hpp)
    if(UHD_INCLUDE_DIR AND UHD_LIBRARY AND BOOST_INCLUDE_DIR)
        file(GLOB usrp_sources CONFIGURE_DEPENDS lib/virtual_usrp/*.cpp)
        add_library(oabf_virtual MODULE ${usrp_sources})
        target_include_directories(oabf_virtual SYSTEM PRIVATE
            "${UHD_INCLUDE_DIR}" "${BOOST_INCLUDE_DIR}")
        target_link_libraries(oabf_virtual PRIVATE "${UHD_LIBRARY}" Threads::Threads)
        # UHD's property tree compares types across libraries.
        set_target_properties(oabf_virtual PROPERTIES CXX_VISIBILITY_PRESET default)
        install(TARGETS oabf_virtual DESTINATION "${data_root}lib/uhd/modules")
    else()
        message(STATUS "UHD's or Boost's headers are missing: the virtual USRP is left out")
    endif()
endif()

find_path(SOAPY_INCLUDE_DIR SoapySDR/Device.hpp)
find_library(SOAPY_LIBRARY SoapySDR)
if(SOAPY_INCLUDE_DIR AND SOAPY_LIBRARY)
    add_library(oabf_virtual_soapy MODULE lib/virtual_soapy/device.cpp)
    target_include_directories(oabf_virtual_soapy SYSTEM PRIVATE "${SOAPY_INCLUDE_DIR}")
    target_link_libraries(oabf_virtual_soapy PRIVATE "${SOAPY_LIBRARY}" Threads::Threads)
    install(TARGETS oabf_virtual_soapy DESTINATION "${data_root}lib/oabf/soapy")
else()
    message(STATUS "SoapySDR's headers are missing: the virtual Soapy radio is left out")
endif()

install(DIRECTORY python/oabf/ DESTINATION "${package_dir}" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION "${data_root}share/gnuradio/grc/blocks")
install(DIRECTORY examples/ DESTINATION "${data_root}share/gnuradio/examples/oabf"
    PATTERN __pycache__ EXCLUDE)

if(NOT SKBUILD)
    if(IS_ABSOLUTE "${GR_PYTHON_DIR}")
        set(OABF_BIN_TO_PYTHON "${GR_PYTHON_DIR}")
    else()
        set(OABF_BIN_TO_PYTHON "../${GR_PYTHON_DIR}")
    endif()
    configure_file(lib/gr-oabf.in bin/gr-oabf @ONLY)
    install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/gr-oabf" DESTINATION bin)

    add_custom_target(uninstall COMMAND "${CMAKE_COMMAND}"
        "-DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt"
        -P "${PROJECT_SOURCE_DIR}/lib/uninstall.cmake")

    # The tests run against an installed tree, as users will.
    enable_testing()
    set(stage "${PROJECT_BINARY_DIR}/stage")
    add_test(NAME stage COMMAND "${CMAKE_COMMAND}" --install "${PROJECT_BINARY_DIR}" --prefix "${stage}")
    add_test(NAME pytest COMMAND "${Python_EXECUTABLE}" -m pytest WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
    set_tests_properties(stage PROPERTIES FIXTURES_SETUP staged)
    set_tests_properties(pytest PROPERTIES
        FIXTURES_REQUIRED staged ENVIRONMENT "PYTHONPATH=${stage}/${GR_PYTHON_DIR}:$ENV{PYTHONPATH}")
endif()
