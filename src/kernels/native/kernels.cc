// Compiled once for each instruction set, with its own LANES and TABLE_NAME.
#include "clusters.h"
#include "eigen.h"
#include "nearest.h"
#include "scan.h"

extern const Kernels TABLE_NAME = {
    nearest,
    measure,
    updateSums,
    addMoments,
    project,
    scan,
    eigen,
};
