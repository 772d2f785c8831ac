// Compiled once for each instruction set, with its own LANES and TABLE_NAME.
#include "clusters.h"
#include "eigen.h"
#include "nearest.h"

extern const Kernels TABLE_NAME = {
    nearest,
    measure,
    addSums,
    addMoments,
    project,
    eigen,
};
