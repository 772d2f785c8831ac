// Compiled once for each instruction set, with its own LANES and TABLE_NAME.
#include "changes.h"
#include "clusters.h"
#include "eigen.h"
#include "forest.h"
#include "linear.h"
#include "nearest.h"
#include "paragraphs.h"
#include "network.h"
#include "ratings.h"
#include "rows.h"
#include "search.h"
#include "topics.h"

extern const Kernels TABLE_NAME = {
    network::KERNELS,
    nearest,
    measure,
    updateSums,
    addMoments,
    project,
    margins,
    descend,
    searchCodes,
    findChanges,
    eigen,
    binValues,
    fillHistograms,
    walkTrees,
    sampleTopics,
    mixTopics,
    fitUsers,
    fitParagraphs,
    copyRows,
    addRowChanges,
    applyRowChanges,
};
