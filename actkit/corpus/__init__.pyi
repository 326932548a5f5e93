from ._corpus import Corpus as Corpus
from ._report import IngestReport as IngestReport
from ._verify import Verification as Verification
