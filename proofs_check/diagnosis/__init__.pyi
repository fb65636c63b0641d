from .examination import diagnose as diagnose
from .record import Diagnosis as Diagnosis
